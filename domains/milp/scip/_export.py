"""A policy as a SCIP settings file."""

from __future__ import annotations

from treesearch import InputError, Policy

_EXPRESSIBLE = ("min-gain", "max-gain")


def settings_text(policy: Policy) -> str:
    others = [
        name
        for name, weight in policy.weights.items()
        if weight > 0 and (name not in _EXPRESSIBLE or policy.rules.get(name, name) != name)
    ]
    if others:
        raise InputError(
            "SCIP's settings can only weigh min-gain against max-gain, "
            f"and this policy also uses {', '.join(others)}. "
            "Use it through `solve --engine scip` or `domains.milp.scip.attach`."
        )
    parameters = {}
    if policy.settings.get("scip_settings"):
        from domains.milp.scip._parameters import spelled_out

        parameters = spelled_out(policy.settings["scip_settings"])
    # The default score function is the product, which ignores the factor.
    parameters |= {
        "branching/scorefunc": "s",
        "branching/scorefac": repr(policy.weights.get("max-gain", 0.0)),
    }
    lines = [
        "# Learned by treesearch: scorefac is the weight of the larger gain.",
        "# SCIP's own rules use it on their own estimates, so the trees are not the learned ones.",
        *(f"{name} = {value}" for name, value in parameters.items()),
    ]
    return "\n".join(lines) + "\n"
