"""The names under which a saved scheme holds thinbeam's classes, wherever their code lies.

When a class moves, change its location here and keep its name. A class without a name here is
stored by its location, which only a user's scheme that keeps one of our inner objects needs.
"""

_LOCATIONS = {
    "fit_record": "pipeline.schemes.fitted:FitRecord",
    "predictor": "pipeline.simulator.knowledge.sounding.prediction:Predictor",
    "pilot_filter": "pipeline.simulator.knowledge.sounding.pilot_filter:PilotFilter",
    "ifu_sets": "pipeline.paper.ifu:_CandidateSets",
    "channel_prior": "pipeline.schemes.pricing.sign_coding:ChannelPrior",
    "gap_filling_predictor": "pipeline.schemes.central.wmmse_predicted:_GapFillingPredictor",
    "wiener_predictor": "pipeline.schemes.central.wmmse_predicted:_WienerPredictor",
    "wmmse_options": "pipeline.settings.schemes:WmmseOptions",
    "typical": "pipeline.schemes.multiuser.constants:Typical",
    "solver_constants": "pipeline.schemes.multiuser.constants:SolverConstants",
    "backoff_constants": "pipeline.schemes.multiuser.backoff:BackoffConstants",
    "mmse_constants": "pipeline.schemes.multiuser.local:MmseConstants",
    "local_constants": "pipeline.schemes.multiuser.local:LocalConstants",
    "pilot_pricing_constants": "pipeline.schemes.multiuser.uplink:PilotPricingConstants",
    "pricing_constants": "pipeline.schemes.multiuser.price_code:PricingConstants",
    "muting_constants": "pipeline.schemes.multiuser.signalled.muting:MutingConstants",
    "pmi_constants": "pipeline.schemes.multiuser.signalled.pmi:PmiConstants",
    "hub_constants": "pipeline.schemes.multiuser.wmmse:HubConstants",
    "training_record": "pipeline.schemes.multiuser.trained:TrainingRecord",
}
_NAMES = {location: name for name, location in _LOCATIONS.items()}
_MOVED_PACKAGES = {
    "pipeline.schemes.paper.": "pipeline.paper.",
    "pipeline.simulator.sounding.": "pipeline.simulator.knowledge.sounding.",
}
"""Files of format version 1 hold locations in place of names. These have changed since."""


def stored_name(location: str) -> str:
    """Return the name to store for the class at `module:Class`."""
    return _NAMES.get(location, location)


def location_of(name: str) -> str:
    """Return the `module:Class` of a name that any release has stored."""
    for old, new in _MOVED_PACKAGES.items():
        if name.startswith(old):
            return new + name.removeprefix(old)
    return _LOCATIONS.get(name, name)
