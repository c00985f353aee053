"""What rviz shows. Nothing here is worked out while its topic has no subscriber."""
