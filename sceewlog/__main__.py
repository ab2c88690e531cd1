import sys

from sceewlog.cli import main

sys.exit(main())
