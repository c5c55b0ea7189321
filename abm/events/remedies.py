"""What to do about a formula that has gone wrong during a run."""

OF_RATES = (
    "It must be finite, and 0 or more, at any counts: max(..., 0) or where(...) can see to that."
)
OF_AMOUNTS = "It must be a finite number at any counts: where(...) can see to that."
OF_CHANCES = "It must be from 0 to 1 at any counts: min(..., 1) and max(..., 0) can see to that."
OF_OVERALL = "It must stay finite as overall() goes from 0 to 1: min(..., 1000) can see to that."
