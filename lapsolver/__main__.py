from lapsolver._cli import main

raise SystemExit(main())
