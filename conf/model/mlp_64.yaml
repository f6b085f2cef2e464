kind: mlp
width: 64
sort_users: true
