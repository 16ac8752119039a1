% A rod whose heat capacity is a table in T, which starts at a tenth of its cooling k.
(1 + interp1(place, place.^2, T)).*T' = 40*L*T - k*abs(T).^1.5 + b*u
T(0) = k/10
y = c*T; output hottest = max(T)
u in [0, 2]; k in [1, 2]; t in [0, 1]
