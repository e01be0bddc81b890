"""The engines that run a pipeline's job, and the launchers that start them."""
