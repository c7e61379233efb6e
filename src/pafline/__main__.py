import sys

from pafline.cli import main

sys.exit(main())
