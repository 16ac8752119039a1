% A rod that radiates, heated at one end. Its cooling k is a parameter.
T' = 40*L*T - k*T - T.^3 + b*u
y = c*T
u in [0, 2]; k in [1, 2]; t in [0, 1]
