% A steel plate under a heater loses heat by radiation. M and K are finite-element matrices; SI units.
thickness = 2e-3; capacity = 3.6e6; conductivity = 40; emissivity = 0.8; sigma = 5.67e-8; ambient = 293
loss = 2*emissivity*sigma*(T.^4 - ambient^4)
capacity*thickness*M*T' = -conductivity*thickness*K*T - M*loss + heater*power
T(0) = ambient
output temperature = sensor*T
input power in [0, 400]; t in [0, 600]
