kind: mlp
width: 256
sort_users: true
