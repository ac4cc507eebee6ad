import sys

from cdescent._cli import main

if __name__ == "__main__":
    sys.exit(main())
