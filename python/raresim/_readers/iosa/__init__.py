"""The IOSA language of the FIG tool (Budde, "Automation of importance splitting techniques for
rare event simulation", 2017, section 4.5.2), with its later urgent actions, arrays and branches."""
