// The names that differ between releases of KWin 6.
#pragma once

#include <core/output.h>
#include <core/rendertarget.h>
#include <core/renderviewport.h>

#if KWIN_MINOR >= 6
#include <core/backendoutput.h>
#include <core/region.h>
#endif

namespace Halflight
{

#if KWIN_MINOR >= 6
using Screen = KWin::LogicalOutput;
using Hardware = KWin::BackendOutput;
using Damage = KWin::Region;

inline Hardware *hardwareOf(Screen *screen)
{
    return screen->backendOutput();
}

inline Damage onTarget(const Damage &damage, const KWin::RenderTarget &target, const KWin::RenderViewport &viewport)
{
    return viewport.transform().map(damage & target.transformedRect(), target.transformedSize());
}
#else
using Screen = KWin::Output;
using Hardware = KWin::Output;
using Damage = QRegion;

inline Hardware *hardwareOf(Screen *screen)
{
    return screen;
}

inline Damage onTarget(const Damage &damage, const KWin::RenderTarget &, const KWin::RenderViewport &viewport)
{
    return viewport.mapToRenderTarget(damage & viewport.renderRect().toAlignedRect());
}
#endif

}
