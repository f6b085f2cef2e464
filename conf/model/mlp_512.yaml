kind: mlp
width: 512
sort_users: true
