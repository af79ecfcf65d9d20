"""The duty planner's web page. It calls ``heliroute.work``, and holds no rules of its own."""
