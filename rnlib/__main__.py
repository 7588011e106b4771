"""`python -m rnlib` is the `rnlib` command."""

from .cli import main

raise SystemExit(main())
