"""The scenario, its rate laws, and the two engines that simulate it."""
