#include "repaint_guard.h"

#include <compositor.h>
#include <core/outputlayer.h>
#include <core/renderbackend.h>
#include <workspace.h>

namespace Halflight
{

#if KWIN_MINOR == 7

// KWin has no setter for these descriptions.
struct OpenHardware : Hardware
{
    using Hardware::m_state;
};

static KWin::OutputLayer *primaryLayerOf(Hardware *hardware)
{
    // KWin would crash if it were asked of an output that has been unplugged.
    if (!KWin::kwinApp()->outputBackend()->outputs().contains(hardware)) {
        return nullptr;
    }
    const auto layers = KWin::Compositor::self()->backend()->compatibleOutputLayers(hardware);
    const auto primary = std::ranges::find(layers, KWin::OutputLayerType::Primary, &KWin::OutputLayer::type);
    return primary == layers.end() ? nullptr : *primary;
}

bool withNoNeedlessRepaint(Hardware *hardware, const std::function<bool()> &change)
{
    KWin::OutputLayer *layer = primaryLayerOf(hardware);
    Screen *screen = KWin::workspace()->findOutput(hardware);
    if (!layer || !screen) {
        return change();
    }
    auto &state = hardware->*(&OpenHardware::m_state);
    const auto blending = state.blendingColor;
    const auto layerBlending = state.layerBlendingColor;
    const KWin::Region repaints = layer->deviceRepaints();

    // Windows hear of new colours through the screen.
    QSignalBlocker silence(screen);
    const bool isChanged = change();
    silence.unblock();

    if (layer != primaryLayerOf(hardware) || *state.blendingColor != *blending || *state.layerBlendingColor != *layerBlending) {
        Q_EMIT screen->blendingColorChanged();
        return isChanged;
    }
    state.blendingColor = blending;
    state.layerBlendingColor = layerBlending;
    // Where a shader applies the profile, KWin still sees that it is a new one, and paints everything.
    layer->resetRepaints();
    layer->addDeviceRepaint(repaints);
    layer->scheduleRepaint(nullptr);
    return isChanged;
}

#else

bool withNoNeedlessRepaint(Hardware *, const std::function<bool()> &change)
{
    return change();
}

#endif

}
