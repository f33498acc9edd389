import sys

from radhost.cli import main

sys.exit(main())
