kind: equivariant
width: 48
