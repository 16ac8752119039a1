"""The constants that tune the enrichment, each with its reason."""

# The greedy loop.
OVERSHOOT = 0.25  # Of the tolerance: a model this accurate leaves the truncation enough to choose from.
LARGEST_OVERSHOT = 120  # A model of a higher order costs too much to truncate, unless it is linear and is balanced.
FINEST = 1e-10  # Of the scale: smaller errors are the reference's rounding.
NEAR_ROUNDING, PATIENCE = 1e-7, 12  # Below that share of the scale, so many iterations must gain a third.
BY_FIELD_SLACK = 1.75  # Times the order of the first loop: past that, truncation by field does not catch up.
EMPTY_FIELD = 1e-8  # A smaller share of a vector is below the accuracy of the Krylov spaces.
TIE_BITS = 20  # Errors that agree to so many are a tie, which goes to the lowest place however the points are sliced.
FINER, AHEAD = 0.1, 1e-2  # An inexact x2 is a tenth finer than the error to come. A rougher one swells the basis.
SPARE_SHARE = 0.1  # A second pair with a smaller share of the worst error is not worth a factorisation.
LOOPS_UNTIL = 0.7  # Of a time limit.

# Its units.
TRIAL_ORDER = 40  # Units that are clearly better show it by then.
CLEARLY_SMALLER, CLEARLY_NEARER = 1.2, 10.0  # In the order, and in the error: less is within a greedy loop's chance.

# The inputs of a training. A model trained on a probe alone would follow little else. So it also sees the probe at
# other (gain, speed), begun at its peak, which stirs the fast modes as a sudden start does.
VARIANTS = ((1.0, 1.6), (0.7, 0.6), (1.0, 4.0))
FIRST, SECOND = 12, 18  # Draws: it learns from one of each kind, and is then tested on two more.
LIGHT_DAMPING, RESONANCES = 0.1, 12  # Draws would miss a narrower peak by chance; and the sharpest so many.

# Its rounds.
ACCURACY = 0.1  # Of the tolerance, for what the last round may move a response. The error after it is far less.
COSTLY_ORDER, LEAST_ACCURATE = 60, 2.4  # Past that order it gives way with the square, by up to this factor.
MOST_OF_IT, FAR = 0.5, 3.0  # Past that share of a small model, all of it costs less than so many rounds.
PROBE_ACCURACY = 1e-6  # A probe ranks models far below the tolerance.
SEED_RTOL, SEED_ORDER = 1e-9, 120  # For a probe: as accurate as the reference, at an order that simulates fast.
ROUNDS = 30  # For a batch; by then the order has passed its limit, unless nothing is added any more.
MOST_ADDED = {False: 250, True: 600}  # Unknowns, by whether it is linear. A time step costs the cube of the order.
VECTORS_A_ROUND, GROWTH = 6, 0.15  # And this share of the order: simulating costs far more than a few spare vectors.
GROWTH_IN_A_TEST = 0.04  # On fresh inputs: the leading few show whether there is more to learn.
NEEDLESS = 0.15  # Of the accuracy: vectors that changed no more were only a test, and would slow every later step.
STILL = 1e-9  # Of the largest swing: an output that is zero by symmetry moves this much through the solves.
ASTRAY = 30.0  # Times the largest state so far: a model that gets there need not be followed until it blows up.
SAME_END = 0.02  # Of the time: two models that blow up this close together follow the full one in that.
ROUNDS_UNTIL, LATER_ROUNDS_UNTIL = 0.5, 0.75  # Of a time limit: the choice and the proof need the rest.
OVERDUE = 0.08  # Of a time limit, past those shares: a round is then broken off.
NEXT_ROUND = 1.5  # Times the last one's seconds, by the cube of the growth.
TREND, SLOWEST = 4, 0.85  # Rounds that tell how fast the changes fall, and the least fall that is assumed.

# Its integrator.
RTOL = 2e-5  # At most, and a fifth of the accuracy. A looser one saves little, since steps end on the inputs' cells.
FINER_STEPS, CHECKED = 10.0, 2  # So many of the longest runs are repeated to a tolerance that much finer.
# Changes above that share of the last ones, and within so many times the accuracy, may be the integrator's own errors.
STALLED, NOISY = 0.8, 30.0
STEPS_ACCURACY, FINEST_RTOL = 0.5, 1e-12  # Of the accuracy, for what that may change.

# Its seed.
# Of each first input; and forces beyond one an input, for nonlinear ones.
TIMES_FOR_A_SEED, SPARE_FORCES = 5, 3
HASTY_SAMPLES = 6  # A few factorisations, spread over the band.
FIRST_SIZE = 1e-2  # Of the linear response, which a nonlinear one may be far below.
ALL_ROWS_AT_FIRST = 500  # So many cost little at the seed's order.

# Its rows.
ROWS_ACCURACY, FINEST_ROWS = 0.12, 1e-8  # Of the accuracy; and the least error that a Gram matrix tells.
FEW_ROWS, ROWS_AN_UNKNOWN = 8, 2.0  # A term keeps all of so few, since a fit would take about as many.
FEW_ENTRIES = 5_000  # For an output that is their largest: no step of the integrator reads them.
ENTRIES_FOR_A_LOOK = 12_000_000  # Of the states in which the largest entry is looked for.
FOR_ROWS = 2.0  # Times the snapshots of a residual: they must show every row that matters.
THINNER = (0.03, 0.01, 0.003)  # Of the transient tolerance, for the fits of a delivered model's rows.
THINNED = 0.07  # Of that, for what they may change: on other inputs it is several times as much.
FURTHER, HELD_OUT, APART_FROM_OTHERS = 36, 18, 900_000  # Draws for that fit and for its trial, and their first number.
JARRED = 10.0  # Times the tolerance: the Jacobian is then right to about a tenth.

# Its lift.
FOR_A_LIFT = 3.0  # Times the snapshots of a residual.
LIFT_ACCURACY, MOST_A_FIELD = 0.1, 80  # Of the accuracy, for a field's components; and so many make Q too large.
LIFTED_ENTRIES = 20_000_000  # Of all the lifted states of its trajectories.

# Its residuals. The shifts are over the span, and for each period of the bandwidth.
SLOW_SHIFT, FAST_SHIFT = 7.3, 9.125  # Not round, since an unstable model may have a pole there.
RISE_SHIFT, APART = 2.3, 4.0  # Over the rise; and a shift nearer than so many times to the last adds nothing.
ENTRIES, FEWEST_TIMES, MOST_TIMES = 4_000_000, 60, 400  # A residual costs a few full-size products.
SOLVES_A_VECTOR = 1.5  # At each shift. G⁻¹ reorders the residual's components, so more go in than are wanted.
NOISE = 1e-7  # Of the largest component: the solves leave smaller ones.
AIMED = 3  # Outputs that get a vector of their own in a round. Each costs a solve at every shift.
DEPENDS = 1e-2  # Of a dual's largest entry: equations that count less are faded out.
ALIKE = 1e-7  # Far above the rounding of a sparse product, and far below a chance agreement.
INSTANTS = (1e7, 1e5, 1e3)  # Times the slow shift: only algebraic unknowns answer so fast.
FEW = 12  # Inputs, for a look at those: one of each kind.
