"""The kinds of doubt about a fit. They are stored with results, so a name never changes."""

# The fit is not to be trusted, and so is refused as a source of draws.
GRAVE = (
    "impossible",
    "not_converged",
    "noisy",
    "cannot_produce",
    "outside_band",
    "mostly_noise",
    "years_differ_greatly",
)
# The fit stands, but the counts do not settle some keys.
LOOSE = ("uninformed", "trade_off", "at_bound")
