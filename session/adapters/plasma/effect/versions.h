// The names that differ between releases of KWin 6.
#pragma once

#include <core/colorspace.h>
#include <core/output.h>
#include <core/outputbackend.h>
#include <core/outputconfiguration.h>
#include <core/rendertarget.h>
#include <core/renderviewport.h>
#include <main.h>

#if KWIN_MINOR >= 6
#include <core/backendoutput.h>
#include <core/region.h>
#endif

#include <QRegion>

namespace Halflight
{

#if KWIN_MINOR >= 6
using Screen = KWin::LogicalOutput;
using Hardware = KWin::BackendOutput;
using Damage = KWin::Region;

inline QRegion onTarget(const Damage &damage, const KWin::RenderTarget &target, const KWin::RenderViewport &viewport)
{
    return QRegion(viewport.transform().map(damage & target.transformedRect(), target.transformedSize()));
}
#else
using Screen = KWin::Output;
using Hardware = KWin::Output;
using Damage = QRegion;

inline QRegion onTarget(const Damage &damage, const KWin::RenderTarget &, const KWin::RenderViewport &viewport)
{
    return viewport.mapToRenderTarget(damage & viewport.renderRect().toAlignedRect());
}
#endif

// Some releases give a description, and some a pointer to one.
inline const KWin::ColorDescription &described(const KWin::ColorDescription &colours)
{
    return colours;
}

inline const KWin::ColorDescription &described(const std::shared_ptr<KWin::ColorDescription> &colours)
{
    return *colours;
}

// Some say whether they succeeded, and some what went wrong, which is 0 for nothing.
template<typename Result>
bool succeeded(Result result)
{
    return std::is_same_v<Result, bool> ? bool(result) : int(result) == 0;
}

}
