"""Usage: with_pypesto.py PROBLEM.yaml SECONDS OPTIMISER. Descend from scattered starts for so long; print JSON."""

import json
import logging
import sys
import time
import warnings

import numpy as np
import pypesto
import pypesto.optimize
import pypesto.petab
import roadrunner

warnings.simplefilter("ignore")
logging.disable(logging.CRITICAL)
roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
np.random.seed(0)

began = time.process_time()
importer = pypesto.petab.PetabImporter.from_yaml(sys.argv[1], simulator_type="roadrunner")
problem = importer.create_problem()
if sys.argv[3] == "Fides":
    import fides

    # RoadRunner gives no derivatives. SciPy takes its own differences; Fides needs pyPESTO's.
    problem.objective = pypesto.FD(problem.objective, grad=True, method="forward")
    optimizer = pypesto.optimize.FidesOptimizer(hessian_update=fides.BFGS(), verbose=logging.CRITICAL)
else:
    optimizer = pypesto.optimize.ScipyOptimizer(sys.argv[3])
setup = time.process_time() - began
nominal = -float(problem.objective(np.array(importer.petab_problem.x_nominal_free_scaled)))
ready, ends = time.process_time(), []
while time.process_time() - ready < float(sys.argv[2]):
    result = pypesto.optimize.minimize(problem, optimizer, n_starts=1, progress_bar=False)
    ends.append(-float(result.optimize_result.fval[0]))
print(json.dumps({"setup": setup, "search": time.process_time() - ready, "nominal": nominal, "ends": ends}))
