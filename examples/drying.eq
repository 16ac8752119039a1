% Half of a board in a kiln. X is its moisture in kg/kg, and Xs that at the surface. D takes differences, and F means.
density = 450; film = 25; transfer = 0.02; latent = 2.4e6
diffusivity = 1e-9*exp(4*F*X + activation/8.314*(1/300 - 1./(F*T)))
Ts = face*T
saturated = 611*exp(17.27*(Ts - 273.15)/(Ts - 35.85))/(461.5*Ts)
evaporation = transfer*(spline(Xt, activity, Xs)*saturated - vapour)
unknown Xs
0 = density*(last*diffusivity)*(face*X - Xs)/(dx/2) - evaporation
dx*X' = -D.'*(diffusivity.*(D*X))/dx - face*evaporation/density
dx*density*(1300 + 4186*X).*T' = -D.'*((0.12 + 0.3*F*X).*(D*T))/dx + face*(film*(air - Ts) - latent*evaporation)
X(0) = X0; Xs(0) = X0; T(0) = 300
output moisture = mean(X)
output hottest = max(T)
output skin = Xs
input air in [300, 350]; input vapour in [0.01, 0.018]
X0 in [0.18, 0.25]; activation in [25e3, 35e3]; t in [0, 36000]
