import sys

from parhodge.cli import main

sys.exit(main())
