"""One day of a walk-in clinic, in SimPy. All its data is made up. Times are in minutes."""

import numpy as np
import simpy

OPEN_FOR = 480
PATIENTS_A_DAY = 80
PROMISE = 30  # a patient should see a doctor within this long of arriving
# Each step's role, its mean length, and the share of patients who need it.
STEPS = [("clerk", 4, 1.0), ("nurse", 9, 1.0), ("doctor", 16, 1.0), ("technician", 22, 0.45), ("pharmacist", 9, 0.6)]
SHAPE = 3  # of the gamma distribution of a step's length


def simulate(holdings, rng):
    """Runs one day with `holdings[role]` people in each role."""
    if len(holdings) < len(STEPS):  # a what-if may leave a role empty, and patients then wait all day
        return {"visit": OPEN_FOR, "seen_in_time": 0, "overtime": 0}

    env = simpy.Environment()
    staff = {role: simpy.Resource(env, holdings[role]) for role, _, _ in STEPS}
    waits_for_doctor = []
    visits = []

    def patient(arrival, steps):
        yield env.timeout(arrival)
        for role, minutes in steps:
            with staff[role].request() as turn:
                yield turn
                if role == "doctor":
                    waits_for_doctor.append(env.now - arrival)
                yield env.timeout(minutes)
        visits.append(env.now - arrival)

    # The whole day is drawn before it runs, so that every staffing plan meets the same patients.
    for arrival in rng.uniform(0, OPEN_FOR, rng.poisson(PATIENTS_A_DAY)):
        steps = [(role, rng.gamma(SHAPE, mean / SHAPE)) for role, mean, share in STEPS if rng.random() < share]
        env.process(patient(arrival, steps))
    env.run()

    return {
        "visit": np.mean(visits),
        "seen_in_time": np.mean(np.array(waits_for_doctor) <= PROMISE),
        "overtime": max(env.now - OPEN_FOR, 0),
    }
