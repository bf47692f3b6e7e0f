import importlib
import pkgutil
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "book/ext"))
names = [m.name for m in pkgutil.iter_modules([str(Path(__file__).parent)])]
suites = [name for name in names if name not in ("__main__", "measure")]
if unknown := set(sys.argv[1:]) - set(suites):
    sys.exit(f"no benchmark {', '.join(unknown)}. There are: {', '.join(suites)}")
for name in sys.argv[1:] or suites:
    print(f"\n{name}")
    importlib.import_module(f"benchmarks.{name}").run()
