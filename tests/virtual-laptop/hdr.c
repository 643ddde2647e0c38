// SPDX-License-Identifier: MIT OR GPL-2.0
/* The connector's HDR_OUTPUT_METADATA, a part of vpanel.c. A parameter stands for the compositor that would set it. */

/* -1 for no such property, 0 for SDR and 1 for HDR. */
static int hdr = -1;
module_param(hdr, int, 0644);

static struct drm_property *hdr_property;
static struct drm_property_blob *hdr_metadata;

static int add_hdr_property(void)
{
	static const struct hdr_output_metadata pq = { .hdmi_metadata_type1.eotf = HDMI_EOTF_SMPTE_ST2084 };

	if (hdr < 0)
		return 0;
	hdr_metadata = drm_property_create_blob(drm, sizeof(pq), &pq);
	hdr_property = drm_property_create(drm, DRM_MODE_PROP_BLOB, "HDR_OUTPUT_METADATA", 0);
	if (IS_ERR(hdr_metadata) || !hdr_property)
		return -ENOMEM;
	drm_object_attach_property(&connector.base, hdr_property, 0);
	return 0;
}
