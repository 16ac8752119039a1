"""The constants that tune the last stage, each with its reason."""

MOST_GAINS = 5  # Of points. Each repeats all stages, and one or two nearly always do.
FRESH, WORST = 108, 6  # Twelve draws of each kind meet a chosen model; the intermediate one learns the worst of them.
SHARPER, SHARPER_ON_EACH = 10.0, 4.0  # The companion on the worst input, and on any: it then errs by a third at most.
WORTH_A_SEARCH = 0.8  # Of the intermediate order: a companion past that costs more to find than it saves.
