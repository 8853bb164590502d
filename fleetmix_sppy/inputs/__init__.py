"""From a user's files to an instance: `files`, then `demand`, then `instance`."""
