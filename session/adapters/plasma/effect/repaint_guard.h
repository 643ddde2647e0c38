// Spares the screen and its windows a repaint at each change of the curve.
#pragma once

#include "versions.h"

#include <functional>

namespace Halflight
{

// Gives what `change` does, which is to change the output's colour profile.
//
// At each change of an output, KWin 6.7 describes its colours anew and compares the descriptions by address. It then
// repaints the whole screen and has every window draw again, even if they are equal. Where they are, this gives it the
// old ones back, and tells no window.
bool withNoNeedlessRepaint(Hardware *hardware, const std::function<bool()> &change);

}
