% A FitzHugh-Nagumo neuron, with a current i0 into one end. L is the second difference with closed ends.
epsilon = 0.015; h = 0.5; gamma = 2; g = 0.05
f = v.*(v - 0.1).*(1 - v)
epsilon*v' = epsilon^2*(L*v + b*i0) + f - w + g
w' = h*v - gamma*w + g
y1 = first*v; y2 = first*w
input i0 in [0, 10]; t in [0, 4]
