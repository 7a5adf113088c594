from lapsolver._files.formats.market import *  # noqa: F403
