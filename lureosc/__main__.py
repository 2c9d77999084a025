"""``python -m lureosc``."""

from lureosc.cli import main

if __name__ == "__main__":
    main()
