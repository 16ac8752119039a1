"""The constants that tune the last stage, each with its reason."""

MOST_GAINS = 5  # Of points. Each repeats all stages, and one or two nearly always do.
FRESH, WORST = 72, 6  # Eight draws of each kind meet a chosen model; the intermediate one learns the worst of them.
SHARPER, SHARPER_ON_EACH = 10.0, 4.0  # The companion on the worst input, and on any: it then errs by a third at most.
WORTH_A_SEARCH = 0.8  # Of the intermediate order: a companion past that costs more to find than it saves.
# The sizes of the search's moves, round by round, and the draws that it starts from.
MOVES, LINES = (1.0, 0.4, 0.15), 4
FRESH_A_MOVE = 3  # Draws for each move of a round.
AT_ONCE = 36  # Fresh draws between two looks at the clock.
FRESH_UNTIL, PROOF_UNTIL = 0.7, 0.85  # Of a time limit.
SMALL_PROOF = 2e7  # Unknowns times solves: a proof that no flag asks for may always take this, which is seconds.
SHARPER_FOR_A_SEARCH = 3.0  # It only ranks inputs: the intermediate model then measures the worst of them.
LIFT_OVER_SAMPLED = 2  # A quadratic model of equations takes at least about so many times the order of a sampled one.
WORTH_TELLING = 0.6  # Of the transient tolerance: the search need not tell far smaller errors apart.
NUDGE, TIPPING = 0.5, 8.0  # Of the tolerance, for the inputs. A response that moves so many times as much tips.
