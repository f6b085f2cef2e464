"""The train stage."""

from pipeline.experiment.cli import run_stage
from pipeline.experiment.config.checkpoints import check_training
from pipeline.experiment.config.schema import Config
from pipeline.schemes.table import LEARNING


def train(config: Config) -> None:
    """Train the agent's scheme, and keep the policy that does best on validation data."""
    check_training(config)
    from pipeline.experiment.cache.datasets import Dataset
    from pipeline.experiment.cache.policies import trained
    from pipeline.experiment.folder import place_policy
    from pipeline.experiment.tracking.runs import stage_run

    data = Dataset(config)
    data.check("train")
    with stage_run("train", config) as run:
        run.log_data(config.scenario, "train", data.episodes("train").origin)
        policy = place_policy(config, trained(config, run))
        facts = policy.facts()
        run.log_params({config.agent.policy_name: {key: facts[key] for key in ("sha256", "run")}})
        run.log_files(policy.paths)
        gain = max(row["validation_gain"] for row in policy.curve)
        print(f"Best gain {_measure_of_gain(config)} on validation data: {gain:+.1%}")
        print(f"Checkpoint: {policy.checkpoint}")


def _measure_of_gain(config: Config) -> str:
    start = LEARNING[config.agent.scheme].start
    if config.traffic.bursty:
        return f"in the geometric-mean throughput over {start or 'Max-SLNR'}"
    return f"in the geometric-mean rate over {start}" if start else "over Max-SLNR"


if __name__ == "__main__":
    run_stage(train)
