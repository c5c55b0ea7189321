"""The five papers' own equations, in their own symbols.

They share nothing with the rate laws in `abm`, so comparing the two is a real check. Each system is
a function of time and state that gives the derivative. `scorecard` tests the papers' claims.
"""
