from lapsolver._files.write import *  # noqa: F403
