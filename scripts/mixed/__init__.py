"""Small random problems that mix the features, each solved in several equivalent forms.

    python -m scripts.mixed FIRST_SEED COUNT [--log FILE] [--keep FOLDER] [--only|--without FEATURE ...]
    python -m scripts.mixed --rates FILE ...

A seed gives a *scene* in the unit square or cube. Its *variants* are the same scene mirrored, moved and
in other units, with another scheme, run backwards from origins, with a clock that changes nothing, with
a waypoint on its best path, or made easier. Every path is priced by an integrator that shares no code
with the solver, and is a *witness* against every other answer whose scene and budgets it fits.

It prints a line for each failure and then the rates, and exits with 1 if anything failed.
"""
