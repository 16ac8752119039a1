% The RC ladder of Khattak, Ahmad, Feng and Benner: unit capacitors, joined by diodes with resistors beside them.
d = D*v                        % the voltage across each branch; the first goes to the ground
g = exp(40*d) + d - 1          % its current
v' = -D.'*g + b*u
y = b*v                        % the voltage at the source
u in [0, 1]; t in [0, 5]
