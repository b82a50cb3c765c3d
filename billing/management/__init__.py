ACTOR = "command"  # whom the log names for what a command does
