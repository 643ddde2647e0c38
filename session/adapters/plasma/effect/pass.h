// The screen's frame, kept offscreen: the source of samples, and drawn to the panel through the curve.
#pragma once

#include "versions.h"

#include <opengl/glframebuffer.h>
#include <opengl/glshader.h>
#include <opengl/gltexture.h>

#include <array>
#include <memory>

namespace Halflight
{

// For each of the 256 codes: red, green and blue from 0 to 1.
using Curve = std::array<std::array<float, 3>, 256>;

// Which pixels make a sample; docs/adapters.md has the rule.
struct Layout
{
    QSize size;
    int stride;
    int tileStep;
};

// All of it needs KWin's GL context to be current.
class Pass
{
public:
    // Null if GL refuses any part.
    static std::unique_ptr<Pass> create(const KWin::RenderTarget &target);

    bool fits(const KWin::RenderTarget &target) const;
    KWin::GLFramebuffer *frame() const;
    QSize size() const;

    void setCurve(const Curve &curve);
    // Draws these parts of the frame to the current framebuffer.
    void draw(const Damage &parts);
    QByteArray sample(const Layout &layout);
    QByteArray picture() const;

private:
    struct Surface
    {
        bool allocate(GLenum format, const QSize &size);

        std::unique_ptr<KWin::GLTexture> texture;
        std::unique_ptr<KWin::GLFramebuffer> framebuffer;
    };

    Surface m_frame;
    Surface m_sample;
    std::unique_ptr<KWin::GLTexture> m_curve;
    std::unique_ptr<KWin::GLShader> m_curveShader;
    std::unique_ptr<KWin::GLShader> m_sampleShader;
};

}
