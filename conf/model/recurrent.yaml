kind: recurrent
width: 32
