# The paper's state, in cell order, with each user's gains centred.
kind: mlp
width: 64
centre_gains: true
