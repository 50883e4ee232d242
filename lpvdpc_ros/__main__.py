"""`python -m lpvdpc_ros` is the lpvdpc command."""

from lpvdpc_ros.cli.main import main

raise SystemExit(main())
