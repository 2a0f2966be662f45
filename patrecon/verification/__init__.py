"""The paper's accuracy and stability studies, as checks that anyone can run."""

from patrecon.verification.runner import verify as verify
