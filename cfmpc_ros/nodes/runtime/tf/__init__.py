"""Reading and publishing TF, and building `tf2_msgs` where it is not installed."""
