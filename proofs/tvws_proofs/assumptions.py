"""What the proofs show and what they rest on, for the dossier. `docs/proofs.md` has the detail."""

PROVED = (
    "Safety: at every instant of every permitted burst, and through the timing margin after it, "
    "each behavioural rule holds, on timelines of any length with any granted timers and limits.",
    "Duties: the host is told in time to do what the device owes, and never without cause.",
    "No needless silence: what the rules allow with the margin to spare, the gate permits, and "
    "from every state but a latched fault some events lead to a burst.",
    "Explanation: a refusal names a rule exactly when the burst would break it.",
    "Consistency and realizability: the rules can all be kept while transmitting, and no events "
    "can corner the device into breaking one.",
    "A client stays inside its master's parameters, and stops within 60 s of a revocation, "
    "whatever the link loses, delays or repeats.",
)
ASSUMED = (
    "Events are true and promptly fed: the position, its accuracy, and whether a peer is "
    "authorised and authenticated.",
    "The clock runs through sleep, and its error stays within the timing margin.",
    "The host follows the engine's advice, and radiates only inside a permit that still holds.",
    "True power is within the profile's tolerance, and leakage within its measured figures.",
    "The link never understates a frame's age nor alters its parameters, and confirms only the "
    "parameters that the client holds.",
    "Geodesic distances, logarithms, the search of a grant's edge pairs and rounding into whole "
    "units are computed outside the proved language. They are tested against the oracle.",
)
TRUSTED = (
    "That the rules and readings say what the specification means. They were written by a "
    "model, and no regulator has reviewed them.",
    "z3, whose answers the tests have cvc5 confirm.",
    "That the evaluator, the z3 encoding and the `transitions` machine agree. Property tests "
    "compare them.",
    "The engine's own code around the table, Python, and the libraries that it uses.",
)
