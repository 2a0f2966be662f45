import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))  # For the modules that these tests share with the processes they launch.
