"""`python -m budgetsolve`."""

from budgetsolve.cli import main

if __name__ == "__main__":
    main()
