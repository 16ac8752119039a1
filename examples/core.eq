% Eddy currents in a sheet of a gapped steel core that saturates. a is the vector potential, from the sheet's middle out.
mu0 = 4e-7*pi; turns = 200; path = 0.2; sigma = 2e6
B = G*a
H = pchip(Bt, reluctivity, abs(B)).*B
surface = (turns*current - gap*mean(B)/mu0)/path
sigma*m.*a' = face*surface - dx*G.'*H
output flux = mean(B)
output middle = first*B
input current in [-2, 2]; gap in [5e-5, 2e-4]; t in [0, 0.01]
