kind: mlp
width: 128
sort_users: true
