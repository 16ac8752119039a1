% A tube in which an enzyme consumes what the flow brings in, at a rate constant k that is known only roughly.
rate = k*c./(1 + c)
M*c' = -K*c - M*rate + b*u
y = w*c                        % the concentration at the outlet
u in [0, 3]; t in [0, 4]
k in [1, 3]
