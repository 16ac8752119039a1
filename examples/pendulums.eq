% Pendulums on a torsion rod, which starts twisted and takes a torque at one end.
q'' + 0.5*q' + K*q + sin(q) = b*u
q(0) = twist
output angle = w*q
u in [-2, 2]; t in [0, 15]
