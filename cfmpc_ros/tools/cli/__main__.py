"""`python -m cfmpc_ros.tools.cli` is the cfmpc command."""

from cfmpc_ros.tools.cli.main import main

raise SystemExit(main())
