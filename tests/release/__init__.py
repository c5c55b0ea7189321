"""Holds every change to what has been released. Never edit these tests to make one pass.

`kept/` has what each release stored, under its commit, and the latest release's manual and names.
`record.py` made it. The tests use only `import refugia` and the command line, and rest on no seed's
draws. The one exception is `probe.py`, which reads the engines' insides and so follows them when
they move. A break that users gain by goes in `upgrades.py`, with its step in the changelog.
"""
