"""Several indicators that wear together: fitting them, and the fit."""

from wearbench.joint.analysis import JointFit, fit_joint
from wearbench.model.joint_model import JointModel

__all__ = ["JointFit", "JointModel", "fit_joint"]
