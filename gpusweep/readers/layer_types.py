"""The layers of a coat, and what suppliers and laboratories call them."""

import re
from typing import Any

# From the outside in.
_TYPES = {
    "shell": r"(outer|outside)( ?(shell|fabric|layer))?|shell( ?(fabric|layer))?|os"
    r"|外[层層壳殼]|面料|[面表][层層]|阻燃外?[层層]",
    "barrier": r"((moisture|vapou?r) ?)?barrier|membrane|mb|防水(透[气氣湿濕汽])?[层層]",
    "liner": r"(thermal ?)?liner|thermal ?barrier|insulation|tl|隔[热熱][层層]",
    "lining": r"(inner ?)?lining|face ?cloth|inner( ?layer)?|comfort( ?layer)?"
    r"|舒[适適][层層]|[里裡裏]料|[衬襯][里裡裏]|[内內][层層衬襯]",
}
LAYER_TYPES = tuple(_TYPES)
TYPE_HEADER = re.compile(r"(?i)((layer|fabric|product|material) ?)?(type|role)|typ|[类類][型别別]|[层層][别別]")


def layer_type(cell: Any) -> str | None:
    """A plural counts too."""
    text = re.sub(r"[\s_-]+", " ", str(cell).lower()).strip()
    return next((name for name, words in _TYPES.items() if re.fullmatch(f"({words})s?", text)), None)
