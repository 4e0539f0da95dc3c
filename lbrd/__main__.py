import sys

from lbrd.daemon.main import main

sys.exit(main())
