"""The constants that tune the truncation, each with its reason."""

# Snapshots in time.
VARIANT_WEIGHT = 0.3  # Of a probe's variants, so that the probe itself still leads.
LIFTED_WEIGHT = 0.1  # Of a lift's own unknowns, which stand only for what a term's linear part misses.
SAMPLES_WEIGHT = 0.3  # Of the states in frequency, where H1 and H2 count too. With less, they miss their tolerance.

# Balancing.
NEGLIGIBLE = 1e-13  # Of the largest Hankel value: a smaller one is rounding.
REGULARISATION = 1e-4  # Of the outputs' sensitivity, in every direction. More leads to POD, which is safer and larger.
ADJOINT_RUNS, ADJOINT_STARTS = 12, 10  # Inputs, and times in each at which the outputs count: enough for a Gramian.
JACOBIANS = 10  # Of a sampled model, in each of those inputs. They change slowly, and each costs as much as many steps.
# A model has waves if so many poles lie so many times farther from the real axis than from the other.
WAVY, WAVES = 3.0, 5
DAMPED_REGULARISATION, SMOOTHING = 0.002, 30.0  # As above; and times the fastest shift. A factor of 3 changes little.
ARGUMENTS_WEIGHT = 0.25  # Beside the outputs: an error there reaches them only through the terms.
SHIFT = 3.0  # Over the span: Gramians with this shift look no further ahead than the inputs last.

# The minimax fit.
FITS_UNTIL = 0.75  # Of a time limit.
POINTS, SAMPLES_FOR_PAIRS = 200, 18  # So many points, and some 300 pairs, stand for the thousands.
EVENLY_SPREAD = 14  # Of those samples. The others go where the errors were worst, as at a resonance.
MOST_ENTRIES, LARGEST_ORDER = 2**24, 120  # Of x2 at those pairs, and of a basis: a sweep then takes seconds.
SWEEPS = 10  # At one order: enough for a weight to move by four decades.
STRIDES = 12  # The order falls by one part in so many, and by half as much after each miss.
POWER = 0.45  # Of the error in a snapshot's weight: Lawson's step of a half, slightly damped.

# Modal truncation.
CONSTANT = 1e6  # Times the largest point: a pole so far out acts as a constant.
FAR = 100.0  # Times the largest sample, for a growth. The certificate judges what moving such a pole changes.
NO_GROWTH = 1e-8  # Of M₁'s largest singular value: a smaller one is rounding.
