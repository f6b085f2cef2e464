# The paper's state lists the users in cell order.
kind: mlp
width: 128
sort_users: false
