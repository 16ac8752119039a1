% 50 km of gas pipeline, from a compressor to a town. p is each cell's pressure, and q the mass flow into it; SI units.
diameter = 0.6; area = pi*diameter^2/4; sound = 370
resistance = friction*sound^2/(diameter*area^2)
upstream = U*p + inlet*supply
area*dx/sound^2*p' = q - U.'*q - outlet*demand
dx/area*q' = upstream - p - resistance*dx*q.*abs(q)./(upstream + p)
q(0) = 20; p(0) = sqrt(5e6^2 - resistance*20^2*x)
output lowest = min(p)
output intake = inlet*q
output linepack = area*dx/sound^2*sum(p)
input supply in [5e6, 6e6]; input demand in [20, 60]; friction in [0.009, 0.013]; t in [0, 14400]
