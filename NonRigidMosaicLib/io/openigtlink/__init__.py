"""OpenIGTLink: IMAGE and VIDEO messages, a client that follows a scope, and a server that plays one."""
