"""`python -m tvws_cli` is `tvws`."""

from tvws_cli import main

raise SystemExit(main())
