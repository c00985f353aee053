"""`python -m cfmpc_ros.cli` is the cfmpc command."""

from cfmpc_ros.cli.main import main

raise SystemExit(main())
