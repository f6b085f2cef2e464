"""The examples that `--help` shows, each with what it does."""

EXAMPLES: dict[str, dict[str, str]] = {
    "generate": {
        "network=nt4_nc7": "4 antennas, 7 cells",
        "channel=umi network=nt4_nc21": "3GPP's urban micro-cell",
        "channel=inh network=nt4_nc6": "half of 3GPP's office",
        "episodes=100 export=mat": "channels for MATLAB",
        "channel=file channel.path=my.npy": "split your own file",
    },
    "train": {
        "network=nt4_nc7 agent.episodes=2000": "a DQN, briefly",
        "agent=learned_pricing": "another learner",
        "+case=dense_urban": "the 5G policy",
        "init=pretrained power_dbm=20": "fine-tune a policy",
        "+sweep=paper": "the paper's figures",
        "+sweep=power launcher=local": "a study, on all cores",
    },
    "evaluate": {
        "+case=compare": "all one-beam schemes",
        "+case=multiuser": "a 5G network",
        "'schemes=[pricing]' episodes=200": "choose the schemes",
        "channel=file channel.path=my.npy": "your own channels",
        "-m power_dbm=20,30 episodes=200": "a sweep",
    },
    "figures": {
        "network=nt4_nc7": "from outputs/nt4_nc7",
        "'runs=[a,b]' out=both": "a panel for each folder",
        "+sweep=power": "redraw a sweep",
    },
    "inspect": {
        "channel=file channel.path=my.npy": "describe your file",
        "channel=rician channel.speed_kmh=30": "describe a model",
        "+case=calibration": "compare with 3GPP",
    },
}


def examples_of(stage: str) -> str:
    """The end of a stage's help."""
    examples = EXAMPLES[stage]
    width = max(map(len, examples))
    lines = [f"  thinbeam {stage} {text:{width}}  # {what}" for text, what in examples.items()]
    pointer = (
        "`thinbeam keys` explains every key, such as power_dbm, and lists the cases and\n"
        "sweeps. `thinbeam keys backhaul` shows only the keys that start so."
    )
    return "\n".join(["examples:", *lines, "", pointer])
