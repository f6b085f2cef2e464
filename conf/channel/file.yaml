# Your own channels: add channel.path=FILE. docs/channels.md lists the other keys.
model: file
