% A taut cable in water, 5 cm above a soft bed, with a shaker on it. L is minus the second difference; SI units.
mass = 1; tension = 2000; bed = 2e4; clearance = 0.05; drag = 10
contact = bed*max(-q - clearance, 0)
mass*q'' + 5e-4*tension*L*q' + drag*abs(q').*q' + tension*L*q = contact + shaker*force
output midspan = middle*q
output lowest = min(q)
output reaction = dx*sum(contact)
input force in [-150, 150]; t in [0, 4]
