import sys

from snc.workbench.cli import main

sys.exit(main())
